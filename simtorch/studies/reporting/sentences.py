"""Phrases that several studies use."""

from collections.abc import Iterable, Mapping
from typing import Any

from simtorch.runs.result import Result
from simtorch.settings.fields import typed
from simtorch.storage.shell import quoted
from simtorch.studies.reporting.measure import Measure
from simtorch.studies.reporting.tables import outage


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def warned(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {text}" for text in warnings]


def command_line(script: str, keys: Mapping[str, Any], flags: Iterable[str] = ()) -> str:
    """As it can be pasted into a shell."""
    words = [quoted(f"{key}={typed(value)}") for key, value in keys.items()]
    return " ".join(["python", script, *map(quoted, flags), *words])


def achieved(result: Result) -> str:
    measure = Measure.of(result)
    amount = measure.amount(measure.mean(result))
    value = f"{amount} served" if measure.name == "EE" else f"{measure.phrase} {amount}"
    return f"{value}, outage {outage(result)}"


def beside_array(stack: Result, array: Result) -> str:
    """How an array fares against a stack on the same realisations."""
    measure = Measure.of(stack)
    if measure.beats(array, stack):
        verdict = "It beats the stack"
    elif measure.beats(stack, array):
        verdict = "The stack beats it"
    else:
        verdict = "A paired 95% interval cannot tell it from the stack"
    if not measure.signed or (stack.feasible & array.feasible).any():
        verdict += f" ({measure.amount(measure.difference(array, stack), '+')} for the array)"
    return f"A {array.settings.front.label} of N={array.settings.N}: {achieved(array)}. {verdict}."
