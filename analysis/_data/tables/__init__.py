"""Tables in any format, behind one interface: `table_files.open_table` returns a `table.Table`."""
