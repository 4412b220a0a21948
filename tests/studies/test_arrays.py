import pytest

from simtorch.commands import arguments, evaluate, train
from simtorch.commands.composition import Composer
from simtorch.settings.configs import CONFIGS
from simtorch.settings.errors import InputError
from simtorch.settings.parts import Part, parts_of
from simtorch.settings.rules import check_early
from simtorch.settings.schema import FIELDS, Settings
from simtorch.studies.arrays import SHIFTER_KEYS, Shifter, in_place_of
from simtorch.studies.sweep.plan import plan

PIN = Settings(phase_bits=1, Pstates_mw=[0, 25], loss_db=1.2, Pmeta_dbm=3, antenna_side=2, antenna_pitch_wl=1)
HARDWARE, SHIFTERS = (
    sorted(path.stem for path in (CONFIGS / group).glob("*.yaml")) for group in ("hardware", "shifter")
)


def values(words, command="evaluate"):
    return Composer(command, arguments.read(words.split())).config().values()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", {"phase_bits": 1, "Pstates_mw": (0, 25), "loss_db": 1.2, "Pmeta_dbm": 3}),
        ("shifter.phase_bits=4", {"phase_bits": 4, "loss_db": 1.2, "Pmeta_dbm": 3}),
        ("shifter.power_dbm=5", {"phase_bits": 1, "loss_db": 1.2, "Pmeta_dbm": 5}),
        (
            "shifter=passive_shifter",
            {"phase_bits": 6, "loss_db": 10, "Pmeta_dbm": -10, "splitter_loss_db": 0.5},
        ),
        (
            "shifter=amplified_shifter shifter.phase_bits=null shifter.loss_db=4",
            {"loss_db": 4, "Pmeta_dbm": 13, "splitter_loss_db": 0.5, "element_gain_db": 20},
        ),
    ],
)
def test_what_the_phased_array_takes_from_the_stack(words, expected):
    shifter, method = Shifter.of(values(words)), {"method": "joint"}
    phased, digital = (in_place_of(PIN, kind, shifter) for kind in ("phased_array", "digital_array"))
    assert phased.changed() == expected | method | {"front_end": "phased_array"}
    assert digital.changed() == method | {"front_end": "digital_array"}


def test_a_sweep_of_the_splitter_wins_over_the_part():
    swept = {"front_end": ["sim", "phased_array"], "splitter_loss_db": [0, 1]}
    points = plan("layers", {"M": 1, "N": 16}, swept, Shifter.of(values("shifter=passive_shifter"))).points
    arrays = [settings for _, settings in points if settings.front_end == "phased_array"]
    assert [(one.splitter_loss_db, one.loss_db) for one in arrays] == [(0, 10), (1, 10)]


@pytest.mark.parametrize("name", HARDWARE)
def test_each_part_accounts_for_each_of_its_numbers(name):
    config = Composer("train", arguments.read([f"hardware={name}"])).config()
    given, (part,) = config.given(), parts_of(config.values())
    check_early(Settings.from_dict({key: given[key] for key in given.keys() & FIELDS.keys()}))
    accounted = {SHIFTER_KEYS.get(key, key) for keys in part.numbers.values() for key in keys}
    assert accounted == given.keys() & FIELDS.keys() - {"front_end"}
    assert part.frequency_ghz and part.source in part.cited and not part.overridden


def test_a_typed_key_wins_and_the_citation_says_so():
    found = values("hardware=pin_1bit Pmeta_dbm=0 phase_bits=1 shifter=active_shifter shifter.loss_db=2")
    cell, shifter = parts_of(found)
    assert (found["Pmeta_dbm"], found["shifter.loss_db"]) == (0, 2)
    assert (cell.overridden, shifter.overridden) == (["Pmeta_dbm"], ["loss_db"])
    assert cell.cited.endswith("in place of the part's: Pmeta_dbm.") and "Unconfirmed" not in cell.cited


@pytest.mark.parametrize(("carrier_ghz", "warned"), [(28, True), (5.8, False), (2.4, True)])
def test_a_far_carrier_is_warned_of(capsys, carrier_ghz, warned):
    train.main(["hardware=varactor", f"carrier_ghz={carrier_ghz}", "-m", "M=1,2", "--cfg", "job"])
    assert capsys.readouterr().err.count("is for 5.6 GHz") == warned


@pytest.mark.parametrize("name", HARDWARE)
def test_each_range_holds_the_parts_own_number(name):
    values = Composer("train", arguments.read([f"hardware={name}"])).config().values()
    (part,) = parts_of(values)
    assert len(part.ranges) >= 2
    for key, span in part.ranges.items():
        assert span.low <= values[SHIFTER_KEYS.get(key, key)] <= span.high


BAD_RANGES = [
    {"part.ranges": ranges}
    for ranges in ([1, 2], {"loss_db": [1, 2]}, {"loss_db": {"low": 2, "high": 1, "why": "Swapped."}})
]


@pytest.mark.parametrize("wrong", [{"part.frequency_ghz": "Ka"}, {"part.assumed": "all"}, *BAD_RANGES])
def test_a_description_that_cannot_be_read_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Part.of(wrong, "hardware")


@pytest.mark.parametrize("command", [train, evaluate])
def test_help_lists_the_parts(capsys, command):
    command.main(["--help"])
    printed = capsys.readouterr().out
    assert all(name in printed for name in (*HARDWARE, *SHIFTERS))
