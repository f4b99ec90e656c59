"""Tables of data, in any format that people save them in."""
