"""Numbers, times and ids from whatever type a file gave them."""
