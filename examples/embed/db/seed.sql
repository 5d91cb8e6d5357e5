insert into internal.notes (partner_id, text) values (1, 'Welcome');
