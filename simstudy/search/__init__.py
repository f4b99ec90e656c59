"""`simstudy stress`: the search for designs in which a method fails. It drives the engine."""
