"""What the site needs beyond Sphinx and MyST-NB. Only `extension` and `search` import them."""
