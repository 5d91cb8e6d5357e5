insert into internal.products values ('TUBE', 150, 100), ('RACK', 2000, 3);
insert into internal.orders (partner_id, reference) values (1, 'A'), (1, 'B'), (1, 'C'), (2, 'Z');
insert into internal.order_lines values (1, 'TUBE', 2), (1, 'RACK', 1), (2, 'TUBE', 10), (4, 'RACK', 2);
