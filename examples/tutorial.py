import mne  # noqa: F401

import xaibench

scenario, cap = {"name": "distractor", "sfreq": 64}, {"channels": "biosemi32"}
epochs = xaibench.simulate(scenario, snr_db=-14, head=cap).to_epochs()  # or mne.read_epochs("my-epo.fif")

result = xaibench.audit(epochs, model="lda", methods="auto", n_folds=3, significance={"shuffles": 19})
print(result)  # accuracy, alarms, the method for each question and how far to trust it
print(result.paragraph)  # for the methods section, with its references

name = result.classes[0]
units = {"units": {"eeg": "relevance"}}
result.evoked(name).plot_joint(ts_args=units, topomap_args=units, show=False).savefig("joint.png")
result.plot(name).savefig("figure.svg")  # or .pdf
