"""`simstudy merge`: several results directories → one. It runs none of the study's code."""
