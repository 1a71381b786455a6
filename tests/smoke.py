"""A script that uses each required dependency once. It writes to the working folder."""

import jax
import numpy as np

import jaxbatt as jb


def main():
    import optax
    import pooch
    import threadpoolctl

    jax.config.update("jax_enable_x64", True)

    class Arc(jb.AbstractClosedFormModel):
        resistance: float

        def impedance(self, s, soc, temperature):
            return self.resistance / (1 + s)

    spectra = jb.synthetic_spectra(Arc(0.02), np.logspace(-2, 1, 8), soc=0.5, noise=1e-4)
    for method in (None, jb.LBFGSB(), jb.Optax(optax.adam(0.02))):
        result = jb.fit(Arc(0.05), spectra, {"resistance": (0.01, 0.1)}, method=method, progress=True)
        np.testing.assert_allclose(result.parameters["resistance"], 0.02, rtol=0.01, err_msg=repr(method))
    assert any(library["user_api"] == "blas" for library in threadpoolctl.threadpool_info())
    print(result.summary())
    jb.plot.nyquist(result).savefig("fit.png")
    for name in ("spectra.csv", "spectra.xlsx"):
        jb.write_table(spectra, name)
        np.testing.assert_allclose(jb.read_spectra(name)[0].impedance, spectra[0].impedance)
    assert len(pooch.file_hash("spectra.csv")) == 64

    jb.write_bpx(jb.cells.chen2020(), "cell.yaml")
    model = jb.SPM(jb.read_bpx("cell.yaml"))
    run = jb.simulate(model, [0.0, 60.0], -5.0, soc=0.5)
    assert run.status.completed and 3.5 < run.voltage[-1] < run.voltage[0]
    assert 0.02 < jb.impedance(model, 0.1, soc=0.5).real < 0.03
    x = np.linspace(0, 1, 20)
    np.testing.assert_allclose(jb.smooth_ocp((x, 4 - x))(0.5), 3.5, atol=1e-3)


if __name__ == "__main__":
    main()
