"""Administrative enumeration: counting from a register the people at dwellings that sent no return."""
