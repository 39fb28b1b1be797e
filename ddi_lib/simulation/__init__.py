"""The paper's simulation scenarios, ours for the extensions, and the synthetic hospital."""
