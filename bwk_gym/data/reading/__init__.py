"""The one reader of tables, whatever their container, encoding and dialect."""
