"""`python -m jaxbatt`, which is the command `jaxbatt`."""

from ._command import main

if __name__ == "__main__":
    main()
