"""Reading and writing from several threads leaves the process's warnings alone, and misses no complaint."""

import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from support import copy, dicom_file, random_pixels

from splinedenoise import read_image, write_image
from splinedenoise.files.formats.codec import logged_by
from splinedenoise.files.quiet import without_warnings


@pytest.mark.filterwarnings("error")
def test_only_the_calling_thread_is_silenced():
    with ThreadPoolExecutor(1) as pool, without_warnings():
        warnings.warn("the library's", stacklevel=1)
        with pytest.raises(UserWarning, match="the user's"):
            pool.submit(warnings.warn, "the user's").result()


def test_the_filters_are_as_they_were(tmp_path):
    write_image(tmp_path / "in.fz", random_pixels())
    dicom_file(random_pixels(dtype="u2")).save_as(tmp_path / "in.dcm", enforce_file_format=True)

    def work(number):
        copy(tmp_path / "in.fz", tmp_path / f"{number}.fz")
        read_image(tmp_path / "in.dcm")

    work(0)
    before = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(24)))
    assert warnings.filters == before


def test_a_complaint_is_heard_while_another_reader_finishes():
    logger, other = logging.getLogger("a library under test"), ExitStack()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(other.enter_context, logged_by(logger.name)).result()

        def finish_the_other(record):
            pool.submit(other.close).result()
            return True

        logger.addFilter(finish_the_other)
        with logged_by(logger.name) as records:
            logger.warning("damaged")
    assert [record.msg for record in records] == ["damaged"]
    assert logger.filters == [finish_the_other]
