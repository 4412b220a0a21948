"""Reading channels from the files that other tools write."""

from simtorch.channels.files.checks import check_channels, gain_warning
from simtorch.channels.files.reader import ChannelFile, read_channels

__all__ = ["ChannelFile", "check_channels", "gain_warning", "read_channels"]
