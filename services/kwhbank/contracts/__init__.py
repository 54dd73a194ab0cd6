"""What other systems send and receive: CloudEvents, tariff files, answers and notices."""
