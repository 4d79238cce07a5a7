"""``haarlr estimate`` and ``haarlr smooth``: one method applied to the series in one file."""

import os
import re
import sys
from argparse import Namespace
from contextlib import ExitStack

from .atomic import STDOUT, staged
from .formats import FORMATS, input_format, output_format
from .job import Format, Job
from .methods import Estimate, Method, Smooth, refuse_unused
from .picture import canvas
from .terminal import UsageError
from .text import Source, blaming


def run_series(options: Namespace) -> None:
    method = Estimate(options) if options.command == "estimate" else Smooth(options)
    with ExitStack() as outputs, Source(options.input, options.encoding) as source:  # the output may be the input
        with blaming(source):
            found = input_format(options, source)
        refuse_unused(options, {name: known.options for name, known in FORMATS.items()}, found.name, "the format")
        target = output_format(options.output, found)
        paths = [outputs.enter_context(staged(name)) for name in _destinations(options.output, target, method)]
        axes = outputs.enter_context(canvas(options.plot))
        with blaming(source):
            picture = found.run(Job(options=options, method=method, source=source, target=target, paths=paths))
        if axes:
            picture.draw(axes)


def _destinations(output: str, target: Format, method: Method) -> list[str]:
    """Return the files to write. The ends of a band go beside the estimate: fit.bw, fit.lower.bw, fit.upper.bw."""
    if target.is_mapped and output in STDOUT and sys.stdout.isatty():
        raise UsageError(f"{target.name} data cannot be shown on a terminal; give -o FILE{target.suffixes[0]}")
    band = () if target.has_columns else method.results[1:]
    if band and (output in STDOUT or (os.path.exists(output) and not os.path.isfile(output))):
        raise UsageError("--interval writes two files beside the output; give -o FILE")
    suffixes = re.compile(r"(\.\w+)?(\.gz)?$", re.IGNORECASE)
    return [output, *(suffixes.sub(rf".{end}\g<0>", output, count=1) for end in band)]
