"""What reproduces the paper. It needs the `pipeline` extra, and the library never imports it."""
