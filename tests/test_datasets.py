"""The shipped data, and the reader of NHS England's files. The small files' numbers are made up."""

from datetime import datetime
from importlib import resources

import numpy as np
import pandas as pd
import pytest

from paastats.datasets import load_nhs_beds

DAYS = [datetime(2020, 9, 30), datetime(2020, 10, 1), datetime(2020, 10, 2)]


def workbook(path, sheet):
    book = pytest.importorskip("openpyxl").Workbook()
    page = book.create_sheet(sheet)
    page.append([None, "Title:", "Daily report"])
    page.append([None, "Published:", DAYS[-1]])
    page.append([None, "NHS England Region", "Code", "Name", *DAYS])
    page.append([None, "-", "-", "ENGLAND", 9, 9, 9])
    page.append([None, "North", "AAA", "Example Trust", 5, 0, 0])
    book.save(path)
    return path


def test_restaurant_data_ships_with_its_licence(yaz):
    assert yaz.shape == (765, 19)
    assert (yaz.date.diff()[1:] == pd.Timedelta(days=1)).all()
    assert "The ddop developers" in resources.files("paastats.datasets").joinpath(
        "yaz.LICENSE"
    ).read_text("utf-8")


@pytest.mark.parametrize("sheet", ["Total Beds Occ", "Total Beds Occupied"])
def test_workbook(tmp_path, sheet):
    data = load_nhs_beds(workbook(tmp_path / "beds.xlsx", sheet), "AAA")
    assert list(data.date) == DAYS
    np.testing.assert_array_equal(data.beds, [5, 0, np.nan])


def test_errors(tmp_path):
    with pytest.raises(FileNotFoundError, match="COVID-19 Hospital Activity"):
        load_nhs_beds(tmp_path / "absent.xlsx")
    with pytest.raises(ValueError, match="no sheet"):
        load_nhs_beds(workbook(tmp_path / "other.xlsx", "Admissions"))
    (tmp_path / "beds.csv").write_text("date,trust,beds\n2020-04-02,AAA,5\n")
    with pytest.raises(ValueError, match=r"no trust 'R1K'.*AAA"):
        load_nhs_beds(tmp_path / "beds.csv")


def test_the_published_workbook_agrees_with_the_long_file(data_folder):
    published = load_nhs_beds(data_folder / "Covid-Publication-13-08-2020.xlsx")
    long = load_nhs_beds(data_folder / "nhs_beds.csv")
    pd.testing.assert_frame_equal(published, long[: len(published)])
    assert (long.date <= "2020-10-01").sum() == 183
