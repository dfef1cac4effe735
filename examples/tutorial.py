import mne  # noqa: F401

import xaibench

made_up = {"snr_db": -11, "n_per_class": 60, "head.channels": "biosemi16", "simulation.sfreq": 64}
epochs = xaibench.simulate("distractor", **made_up).to_epochs()  # or mne.read_epochs("my-epo.fif")

result = xaibench.audit(epochs, model="lda", methods="auto", n_folds=3, significance={"shuffles": 19})
print(result)  # accuracy, alarms, the method for each question and how far to trust it
print(result.paragraph)  # for the methods section, with its references

name = result.classes[0]
result.evoked(name).plot_joint(ts_args={"units": {"eeg": "relevance"}}, show=False).savefig("joint.png")
result.plot(name).savefig("figure.svg")  # or .pdf
