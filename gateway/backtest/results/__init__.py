"""How each account fared, as figures and as a page of charts."""
