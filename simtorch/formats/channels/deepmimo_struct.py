"""DeepMIMO's MATLAB output: `dataset{station}.user{user}.channel`, among much else."""

import dataclasses

from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.stored import Stored
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError

_USERS = "user.channel"


def is_struct(array: Stored) -> bool:
    return _is_named(array, _USERS)


def with_struct_keys(arrays: list[Stored], data: DataSettings) -> DataSettings:
    """Fills in what the struct tells: which array is the users', and the total of subcarriers."""
    users = [array for array in arrays if is_struct(array) and not array.in_stack]
    if data.key is None and len(users) == 1:  # beside it stand the channels between base stations
        data = dataclasses.replace(data, key=users[0].name)
    if data.fft_size is None and any(array.stacked for array in users):
        totals = {
            int(array.read().item()) for array in arrays if _is_named(array, "num_OFDM") and array.size == 1
        }
        if len(totals) == 1:
            data = dataclasses.replace(data, fft_size=totals.pop())
    return data


def with_lone_users(array: Stored, arrays: list[Stored]) -> Stored:
    """Gives a struct of one user its axis of users, lest base stations or antennas be taken for users."""
    outer, own = array.shape[: array.stacked], array.shape[array.stacked :]
    if not is_struct(array) or len(outer) > 1 or len(own) > 3:
        return array
    second_station = array.name.removesuffix(_USERS) + f"2.{_USERS}"
    if outer and not any(other.name == second_station for other in arrays):
        return array
    shape = (*outer, 1, *own)
    return dataclasses.replace(
        array, shape=shape, stacked=len(outer) + 1, load=lambda: array.load().reshape(shape)
    )


def struct_shape(array: Stored, data: DataSettings, given: GivenSizes, all_antennas: bool) -> tuple[int, ...]:
    """Base stations, users, rx antennas, tx antennas and subcarriers, of a stack of users' channels."""
    outer, own = array.shape[: array.stacked], array.shape[array.stacked :]
    if not array.is_complex or len(outer) > 2 or len(own) not in (2, 3):
        raise InputError(
            "data.axes=deepmimo takes a cell of users, each with a complex array of rx antenna, tx antenna, "
            f"subcarrier, which {array} is not. Name the users of one base station with data.key."
        )
    N = given.N or (given.Nx or 0) * (given.Ny or 0)
    has_antennas = data.rx_antenna is not None or (all_antennas and own[1] == N)
    if len(own) == 2 and own[0] > 1 and not has_antennas:  # the first version has no rx axis
        if own[1] > 1 and own[0] != N:
            remedy = f"N={own[1]}" if all_antennas else "data.rx_antenna"
            raise InputError(
                f"each user in {array} has a matrix. If it is elements by subcarriers, as in DeepMIMO 1, "
                f"give N={own[0]}; if it is the user's antennas by elements, give {remedy}."
            )
        own = (1, *own)
    return (*(1, *outer)[-2:], *(*own, 1)[:3])


def _is_named(array: Stored, ending: str) -> bool:
    return f".{array.name}".endswith(f".{ending}")
