"""The user's own site: measured directional spectra, and the sea states drawn from them."""
