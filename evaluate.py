"""`python evaluate.py --help` lists the settings."""

from simtorch.commands.evaluate import main

if __name__ == "__main__":
    main()
