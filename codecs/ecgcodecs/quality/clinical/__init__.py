"""What a cardiologist measures, before and after: beats, rhythm, intervals and amplitudes."""
