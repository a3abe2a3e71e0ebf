"""Events as windows that a GAN's discriminator tells from ambient ones.

Aligholian, Shahsavari, Stewart, Cortez and Mohsenian-Rad, "Unsupervised event detection,
clustering, and use case exposition in micro-PMU measurements", section II: one GAN for each of
voltage, current and power factor on each phase.
"""

from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.gan import detection, learning
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.settings import chosen

TUNABLE = {"threshold": Range(1.5, 10.0)}

#: `disturbances` is off, since on real noise that training found fewer events.
#: With `output_sigmas` above zero, detection uses the published score at that threshold.
DEFAULTS = {"steps": 150.0, "seed": 0.0, "disturbances": 0.0, "output_sigmas": 0.0}


def fit(training: Training) -> Model:
    settings = chosen(training, DEFAULTS, ["threshold"], may_be_zero=["steps"])
    if settings["output_sigmas"]:  # disturbances would move the discriminator off its equilibrium
        settings["disturbances"] = 0.0
    return learning.learn(training, settings)


def detect(signals: Recording, model: Model) -> list[Detection]:
    sigmas = model.settings["output_sigmas"]
    scan = detection.scan(signals, model, on_output=bool(sigmas))
    return scan.detections("gan", sigmas or model.settings["threshold"])
