"""`python -m calib ...` is `calib ...`."""

from calib.commands.app import main

if __name__ == "__main__":
    main()
