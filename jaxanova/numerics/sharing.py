"""Superseded by `procedures.stages.answer_all`."""

import contextlib

sharing = contextlib.nullcontext
