import sys

from queuebook.cli import main

sys.exit(main())
