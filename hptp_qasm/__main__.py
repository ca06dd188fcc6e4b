import sys

from hptp_qasm.cli import main

if __name__ == "__main__":
    sys.exit(main())
