"""What varies with the SNR and with the noise spread. It follows from what the stages declare."""

from typing import NamedTuple


class Varies(NamedTuple):
    with_snr: bool
    with_spread: bool


class Dependence(NamedTuple):
    """Of one scheme, or of any among several."""

    design_reads_snr: bool = False  # The precoder does, or the estimator.
    impairment_reads_levels: bool = False
    impairment_takes_one_level: bool = False  # at a time
    radio_is_nonlinear: bool = False
    has_radios: bool = False
    has_subcarriers: bool = False
    own_level_varies: bool = False  # The block's noise level is not always the nominal one.
    receiver_reads_levels: bool = False
    detector_reads_decisions: bool = False

    def union(self, other: "Dependence") -> "Dependence":
        return Dependence(*(mine or theirs for mine, theirs in zip(self, other, strict=True)))

    @property
    def radios_need_scale(self) -> bool:
        """Whether radio(c X) may differ from c radio(X). Subcarriers mix, and each has a c of its own."""
        mixes_scales = self.has_radios and self.has_subcarriers and self.impairment_reads_levels
        return self.radio_is_nonlinear or mixes_scales

    @property
    def goes_point_by_point(self) -> bool:
        """Whether no fixed matrices, with a weight each, describe what is emitted at every SNR and spread."""
        return self.impairment_takes_one_level or (self.impairment_reads_levels and self.radios_need_scale)

    @property
    def senders_design(self) -> Varies:
        return Varies(self.design_reads_snr or self.goes_point_by_point, self.goes_point_by_point)

    @property
    def any_design(self) -> Varies:
        """The sender's, or those of a detector that reruns it."""
        return Varies(True, True) if self.detector_reads_decisions else self.senders_design

    @property
    def emission(self) -> Varies:
        return Varies(self.design_reads_snr or self.impairment_reads_levels, self.impairment_reads_levels)

    @property
    def reception(self) -> Varies:
        """What the receiver gets."""
        return Varies(
            True, self.impairment_reads_levels or self.own_level_varies or self.receiver_reads_levels
        )
