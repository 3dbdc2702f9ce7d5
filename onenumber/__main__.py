"""`python -m onenumber`."""

from onenumber.cli import main

if __name__ == "__main__":
    main()
