"""Grids, the operator L, and a problem as tables on a grid."""
