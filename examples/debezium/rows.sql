-- What the tables hold when Debezium starts and takes its snapshot.

INSERT INTO bins (code, aisle, depth_m) VALUES
    ('A-01-05', 1, 5), ('A-02-08', 2, 8.25), ('A-04-12', 4, 12), ('A-06-03', 6, 3);

INSERT INTO articles (code, name, weight_g) VALUES
    ('MUG', 'Blue mug', 400), ('TEA', 'Green tea', 250), ('RICE', 'Rice, by the kilogram', 1000);

INSERT INTO stock (bin, article, lot, container, quantity, best_before) VALUES
    ('A-01-05', 'MUG', NULL, 'BOX-1', 4, NULL),
    ('A-01-05', 'MUG', NULL, 'BOX-2', 3, NULL),
    ('A-06-03', 'MUG', NULL, 'BOX-3', 50, NULL),
    ('A-02-08', 'TEA', 'B7', NULL, 20, '2099-01-31'),
    ('A-04-12', 'TEA', 'B9', NULL, 20, '2099-06-30'),
    ('A-06-03', 'RICE', NULL, 'SACK-1', 12.5, NULL);

INSERT INTO orders (order_no, status) VALUES
    ('1000', 'shipped'), ('1001', 'released'), ('1002', 'released'), ('1003', 'released'),
    ('1004', 'released'), ('1005', 'released');

INSERT INTO order_lines (order_no, line_no, article, quantity, reserved_bin, reserved_lot) VALUES
    ('1000', 1, 'TEA', 1, NULL, NULL),
    ('1001', 1, 'MUG', 5, NULL, NULL),
    ('1001', 2, 'TEA', 1, NULL, NULL),
    ('1002', 1, 'TEA', 2, 'A-02-08', 'B7'),
    ('1003', 1, 'TEA', 3, NULL, NULL),
    ('1004', 1, 'TEA', 4, NULL, NULL),
    ('1005', 1, 'TEA', 5, NULL, NULL);
