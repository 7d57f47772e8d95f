"""The site as the planner knows it: floor, rules, stock, orders and lists."""
