-- To staff, a label is the sticker on the tube. v1 goes on calling this column label.
alter table internal.samples rename column label to name;
alter table internal.samples rename constraint samples_label_check to samples_name_check;
