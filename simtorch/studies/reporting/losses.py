"""Where a design's power is lost between the RF chains and the aperture."""

import math

import torch

from simtorch.physics.products import times
from simtorch.physics.stack import SIMStack
from simtorch.runs.job import Job
from simtorch.runs.result import Result


@torch.no_grad()
def losses_db(job: Job, result: Result) -> dict[str, float] | None:
    """The loss of the power that all the designs send. None if the stack's model does not give its field.

    Returns:
        `feed`, what misses the first layer; `splitter` and `elements`, the nominal losses of the network and
        of the meta-atoms or shifters; `rest`, what else the layers lose, as between them; and `made_up`, what
        amplifiers behind the shifters restore. The first four less the last are 10 log10(‖P‖² / ‖G W1 P‖²).
    """
    settings, front = job.settings, job.scenario.front_end
    if "stack" in job.code or not isinstance(stack := job.scenario.stack(), SIMStack):
        return None
    precoder, phases, feed = torch.tensor(result.precoder), torch.tensor(result.phases), front.feed()
    sent, fed, radiated = (
        float(field.abs().square().sum())
        for field in (
            precoder,
            times(precoder.mT, feed.mT if feed.ndim else feed),
            stack.radiate(precoder, phases),
        )
    )
    if not radiated > 0:
        return None
    elements = settings.layers * settings.applied("loss_db")
    weakening = settings.layers * front.layer_loss_db(settings)
    network = settings.layers * front.layer_loss_db(settings.replace({"element_gain_db": None}))
    return {
        "feed": 10 * math.log10(sent / fed),
        "splitter": network - elements,
        "elements": elements,
        "rest": 10 * math.log10(fed / radiated) - weakening,
        "made_up": network - weakening,
    }
