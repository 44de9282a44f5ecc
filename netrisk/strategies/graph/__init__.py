"""Groups and edges over one universe of assets, and their Laplacian's spectrum."""
