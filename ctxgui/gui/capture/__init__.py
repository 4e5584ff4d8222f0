"""Taking views away, as pictures and as video."""
