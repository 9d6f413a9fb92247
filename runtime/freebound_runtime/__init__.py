"""What emitted modules import. Private to freebound; it never imports sympy or the compiler."""
