"""Make `python -m chainlane` the same as `chainlane`."""

from chainlane.cli.main import main

if __name__ == "__main__":
    main()
