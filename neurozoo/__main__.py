"""``python -m neurozoo``."""

from neurozoo.cli import main

if __name__ == "__main__":
    main()
