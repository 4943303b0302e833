"""Files of shapes, and what is measured from them."""
