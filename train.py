"""`python train.py --help` lists the settings."""

from simtorch.commands.train import main

if __name__ == "__main__":
    main()
