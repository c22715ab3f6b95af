"""Grids, quadrature and integration. This layer never imports a symbolic solver."""
