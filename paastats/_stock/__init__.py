"""From target quantities to orders: stock on hand, packs and caps. It takes arrays."""
