"""Sentences that say why a figure is missing, or should be read with care."""

from collections.abc import Iterator

from stream_worker.evaluation.assessment import Assessment
from stream_worker.evaluation.measures import DAY, LEAST_EDGES, WINDOW_ATTACK_EDGES
from stream_worker.evaluation.verdicts import LabelMeaning
from stream_worker.text import counted


def notes_on(assessment: Assessment, rejected: int) -> Iterator[str]:
    recording = assessment.recording
    if rejected:
        yield f"Left out of every figure: {counted(rejected, 'record')} that could not be read."
    if not len(recording.time):
        yield "The log has no edges."
        return
    yield from _on_labels(assessment)
    if strays := int((~assessment.well_dated).sum()):
        yield (
            f"Left out of the log's dates and days: {counted(strays, 'edge')} dated more than a "
            "day from the rest."
        )
    if assessment.labelled and (late := recording.findings.late):
        yield (
            f"Scored in a later window than their times belong to: {counted(late, 'late edge')}. "
            "A longer --grace waits for them."
        )
    if assessment.days * DAY < recording.alerting.warm_up:
        yield "The log is shorter than --warm-up, during which only blatant attacks are alerted."
    if 0 < assessment.days < 0.99 and assessment.alerts:
        yield "The log covers less than a day, so rates a day are extrapolated."


def _on_labels(assessment: Assessment) -> Iterator[str]:
    labels = assessment.recording.labels
    if not assessment.labelled:
        yield (
            "No labels were read, so detection quality is not measured. "
            "If a field marks attacks, name it with --label-field."
        )
        return
    if unlabelled := labels.count(LabelMeaning.UNLABELLED):
        yield (
            f"Left out of AUC and precision: {counted(unlabelled, 'unlabelled edge')}. "
            "An alert that matches only such edges counts as false."
        )
    for absent, only in ((LabelMeaning.ATTACK, "benign"), (LabelMeaning.BENIGN, "an attack")):
        if not labels.count(absent):
            yield f"Every labelled edge is {only}. With one class, AUC and precision are undefined."
            return
    if not labels.attack_field:
        yield (
            "No field names the kinds of attack, so there is no macro AUC, and all attacks are "
            "one kind for episodes. Name one with --attack-field."
        )
    if not any(kind.episodes for kind in assessment.kinds):
        yield f"No attack has {LEAST_EDGES} edges without a pause, so there is no episode to catch."
    if all(quality.auc is None for quality in assessment.graph_scores.values()):
        yield (
            f"Window figures need windows both with and without {WINDOW_ATTACK_EDGES} attack "
            "edges. Try another --window."
        )
