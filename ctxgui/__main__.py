import sys

from ctxgui.cli.main import main

sys.exit(main())
