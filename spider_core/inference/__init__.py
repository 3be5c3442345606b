"""From session spectra to directed flow."""
