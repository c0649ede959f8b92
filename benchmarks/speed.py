"""The whole in-process denoiser on 512 x 512 grey, against one sparse direct solve and one call of BM3D."""

from functools import partial

import bm3d
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.measure import SAMPLES, best_time, table
from splinedenoise import add_noise, denoise, read_image
from splinedenoise.spline.mesh import Mesh
from splinedenoise.spline.penalties import Penalty


def main() -> None:
    noisy = add_noise(read_image(SAMPLES / "camera.png").pixels, variance=0.05, density=0.3, seed=1)
    paper = partial(denoise, noisy, penalty="mixed", impulses="extremes")
    weights = ((noisy > 0) & (noisy < 255)).ravel().astype(float)
    matrix = sparse.diags_array(weights) + paper().smoothing * Penalty("mixed", Mesh.of_pixels(noisy.shape)).matrix()
    direct = best_time(partial(spsolve, matrix.tocsc(), weights * noisy.ravel()), 2)
    peer = best_time(partial(bm3d.bm3d, noisy / 255, np.sqrt(0.05)), 1)
    rows = []
    for name, work, other, seconds in (
        ("`--penalty mixed --impulses extremes`", paper, "one `spsolve`", direct),
        ("`--penalty mixed`", partial(denoise, noisy, penalty="mixed"), "one `spsolve`", direct),
        ("default", partial(denoise, noisy), "one `bm3d` call", peer),
    ):
        ours = best_time(work, 5)
        rows.append((name, f"{ours:.2f}", other, f"{seconds:.1f}", f"{seconds / ours:.0f}"))
    print(table(("mode", "seconds", "against", "seconds", "times faster"), rows))


if __name__ == "__main__":
    main()
