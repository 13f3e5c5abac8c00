"""The library's lifted engine on the paper's test systems. It is ours, and not the paper's."""
