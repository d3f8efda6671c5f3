"""Time and memory to read simulated till lines: python benchmarks/reading.py [LINES...]

Each file has two years of 4,000 products in nine columns, with a receipt number and a time to the second on every line.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

PRODUCTS, DAYS = 4000, 730


def write_lines(path: Path, count: int) -> None:
    random = np.random.default_rng(0)
    seconds = np.sort(random.integers(0, DAYS * 86_400, count))
    products = (random.random(count) ** 2 * PRODUCTS).astype(int)
    units = random.geometric(0.4, count) * np.where(random.random(count) < 0.01, -1, 1)
    on_offer = (seconds // (7 * 86_400) + products) % 7 == 0
    prices = np.round((2 + products % 50 * 0.37) * np.where(on_offer, 0.8, 1), 2)
    columns = {
        "InvoiceNo": np.arange(count) + 500_000,
        "StockCode": products + 10_000,
        "Description": pa.array([f"PRODUCT NUMBER {product}, LARGE" for product in range(PRODUCTS)]).take(products),
        "Quantity": units,
        "InvoiceDate": np.datetime64("2023-01-02T00:00:00") + seconds,
        "UnitPrice": prices,
        "Total": np.round(prices * units, 2),
        "CustomerID": random.integers(10_000, 300_000, count),
        "Country": pa.array(["United Kingdom", "France"]).take(products % 2),
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def read_lines(path: Path, count: int) -> None:
    from markov_pricing_inventory.history.layout import Layout
    from markov_pricing_inventory.history.sales import read_sales

    sales = read_sales(path, Layout(period="day", missing="zero"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{count:,} lines, {path.stat().st_size / 1e6:.0f} MB, {len(sales.histories):,} items: "
        f"{time.process_time():.0f} s of processor time, {peak / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (1_250_000, 2_500_000, 5_000_000)):
        with tempfile.TemporaryDirectory() as folder:
            for step in (write_lines, read_lines):  # each in a fresh process, so that the peak is the reader's own
                process = multiprocessing.get_context("spawn").Process(target=step, args=(Path(folder, "a.csv"), count))
                process.start()
                process.join()
                if process.exitcode:
                    sys.exit(1)
