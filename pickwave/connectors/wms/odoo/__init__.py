"""The adapter for Odoo 18 and later. It needs nothing installed in Odoo beyond its own apps."""
