"""The heading and the definition of each measure in a summary."""

MEASURES = {
    "n_neurons": ("Channels", "Electrodes, sorted units or neurons, as the file has them."),
    "n_active": (
        "Active channels",
        "Those with at least five spikes a minute, or with the rate that --min-rate gives.",
    ),
    "n_spikes": ("Spikes", "Of all channels."),
    "duration_s": ("Duration (s)", "Of the window that was analysed."),
    "mean_rate_hz": (
        "Mean rate (Hz)",
        "A channel's spikes over the time for which it was observed; the mean of all channels.",
    ),
    "n_bursts": (
        "Network bursts",
        "Times at which many channels fire together, far above their usual rate. The burst rule "
        "decides what counts.",
    ),
    "burst_rate_hz": ("Burst rate (Hz)", "Network bursts in a second."),
    "median_burst_duration_s": ("Burst duration (s)", "The median, of the network bursts."),
    "median_burst_interval_s": ("Burst interval (s)", "The median time from peak to peak."),
    "sttc_mean": (
        "Tiling coefficient",
        "How often two channels fire within 5 ms of each other, beyond chance (STTC, Cutts and "
        "Eglen 2014): 0 if they are independent, and 1 if always. The mean over pairs.",
    ),
    "sttc_active_mean": ("Tiling if active", "The same mean, over pairs of active channels."),
    "active_rate_hz": ("Rate if active (Hz)", "The same mean, of the active channels alone."),
    "n_network_spikes": (
        "Network spikes",
        "Single rises of the network's rate. Those that follow closely make up one network burst.",
    ),
    "n_episodes": (
        "Episodes",
        "Long times in which network bursts follow each other, if they come in such groups.",
    ),
    "burst_bin_s": ("Bin (s)", "In which the adaptive rule counted spikes."),
    "burst_merge_gap_s": (
        "Merge gap (s)",
        "Network spikes less than this apart are one burst. It is 0 if all gaps are of one kind; "
        "those within half of their own length are always joined.",
    ),
    "spikes_in_network_bursts_percent": (
        "Spikes in network bursts (%)",
        "The share of all spikes that lie within a network burst.",
    ),
    "median_burst_peak": (
        "Burst peak",
        "The median height of the network bursts: a channel's rate in Hz for the rules adaptive "
        "and half-maximum, channels for active-channels, and else a share of the channels.",
    ),
    "median_burst_neurons": ("Channels in a burst", "The median number that fire in one."),
    "channel_burst_rate_per_min": (
        "Channel bursts (1/min)",
        "Bursts of a single channel, by the MaxInterval method: one begins at an interval below "
        "0.1 s and ends at one above 0.25 s; those less than 0.8 s apart are joined; and those of "
        "at least 0.05 s and 6 spikes count. This and the next two are medians over the channels "
        "that have such bursts.",
    ),
    "channel_burst_duration_s": ("Channel burst duration (s)", "Of each channel, the mean."),
    "spikes_in_bursts_percent": (
        "Spikes in channel bursts (%)",
        "The share of a channel's spikes that lie within its own bursts.",
    ),
}
