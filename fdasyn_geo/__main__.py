import sys

from fdasyn_geo.cli import main

if __name__ == "__main__":
    sys.exit(main())
