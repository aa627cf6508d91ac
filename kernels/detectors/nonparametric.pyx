"""The detectors that compare rows with reference rows, and assume no distribution."""

include "energy.pxi"
include "rank_ewma.pxi"
include "scan_b.pxi"
