-- What people then do in the WMS.

-- Order 1001 wants another mug, and no tea.
UPDATE order_lines SET quantity = 6 WHERE order_no = '1001' AND line_no = 1;
DELETE FROM order_lines WHERE order_no = '1001' AND line_no = 2;

-- Order 1002 is reserved again, in another bin and lot.
UPDATE order_lines SET reserved_bin = 'A-04-12', reserved_lot = 'B9' WHERE order_no = '1002';

-- Order 1003 is picked and shipped without pickwave, and its line is corrected afterwards.
UPDATE orders SET status = 'shipped' WHERE order_no = '1003';
UPDATE order_lines SET quantity = 2 WHERE order_no = '1003';

-- Order 1004 is cancelled, and order 1005 is deleted.
UPDATE orders SET status = 'cancelled' WHERE order_no = '1004';
DELETE FROM orders WHERE order_no = '1005';

-- Order 1006 is drafted and released. Order 1007 stays a draft.
INSERT INTO orders (order_no, ship_by) VALUES ('1006', '2099-01-15 16:00+01'), ('1007', NULL);
INSERT INTO order_lines (order_no, line_no, article, quantity) VALUES
    ('1006', 1, 'RICE', 1.25), ('1007', 1, 'TEA', 7);
UPDATE orders SET status = 'released' WHERE order_no = '1006';

-- A box of mugs leaves the warehouse, the rice moves, and their bin is taken down.
DELETE FROM stock WHERE container = 'BOX-3';
UPDATE stock SET bin = 'A-02-08' WHERE container = 'SACK-1';
DELETE FROM bins WHERE code = 'A-06-03';
