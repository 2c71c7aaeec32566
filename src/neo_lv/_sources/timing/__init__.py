"""Events and periods, from whatever names them."""
