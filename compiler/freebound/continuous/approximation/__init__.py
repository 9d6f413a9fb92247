"""The untrusted part: it builds a witness by collocation in high precision. A mistake here can only lose a proof."""
