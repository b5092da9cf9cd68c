"""The dictionary of version 1: outlines of the usual reports. Not one byte of it may change.

It is spelt out here, and not made from the report's classes, because those will gain fields.
"""

_CHANGE = (
    '{"before":NaN,"after":NaN,"change":?,"error":?,"worst_change":?,"worst_time_s":0.0,"beats":10}'
)
_LEAD = (
    '{"prd":?,"prdn":?,"rms_uv":?,"max_uv":?,"snr_db":!,"name":"I","ecg":true,"samples":5000,'
    '"beat_max_uv":!,"worst_beat":null,"wedd":?,"noise_uv":NaN,"max_time_s":!,'
    '"worst_window_rms_uv":?,"window_rms_uv":[?],'
    '"by_wave":{"p_uv":?,"qrs_uv":?,"t_uv":?,"between_uv":?},'
    f'"p_uv":{_CHANGE},"r_uv":{_CHANGE},"t_uv":{_CHANGE},"st_uv":{_CHANGE}}}'
)
_FIGURES = (
    '","lead":null,"time_s":null,"start_s":null,"end_s":null,"value":null,"limit":null,'
    '"unit":null}],"caution":"This is an engineering check of what changed in the signal. It is no '
    'diagnosis."},"overall":{"prd":?,"prdn":?,"rms_uv":?,"max_uv":?,"snr_db":!},'
    f'"leads":[{_LEAD},{_LEAD}],"windows":{{"window_s":10,"step_s":10,"worst":['
)
_MEASUREMENTS = (
    ']},"measurements":{"beats":{"before":10,"after":10,"lost":0,"added":0,"borderline":0,'
    '"lost_at_s":[],"added_at_s":[],"r_shift_ms":0.0,"worst_r_shift_ms":0.0,'
    '"worst_r_shift_time_s":0.0},"heart_rate_bpm":{"before":NaN,"after":NaN},'
    '"sdnn_ms":{"before":NaN,"after":NaN},"rmssd_ms":{"before":NaN,"after":NaN},'
    f'"p_ms":{_CHANGE},"pr_ms":{_CHANGE},"qrs_ms":{_CHANGE},"qt_ms":{_CHANGE},"qtc_ms":{_CHANGE},'
    '"distortion":{"d_ms":?,"p_onset_ms":?,"p_end_ms":?,"qrs_onset_ms":?,"qrs_end_ms":?,'
    '"t_end_ms":?}},"undefined":['
)
_LIMITS = (
    '],"limits":{"window_rms_uv":NaN,"peak_uv":NaN,"beats":0.0,"r_shift_ms":NaN,"p_ms":NaN,'
    '"pr_ms":NaN,"qrs_ms":NaN,"qt_ms":NaN,"amplitude_uv":NaN,"r_uv":NaN,"amplitude_percent":NaN,'
    '"st_uv":NaN,"outside_factor":NaN},"codec":"'
)
_FILE = (
    ',"uploaded_bytes":120000,"ratio":NaN,"file_ratio":NaN,"bits_per_sample":NaN,'
    '"bits_per_second":NaN},"filtered":null,"times":{"encode_s":NaN,"decode_s":NaN},"warnings":[],'
    '"ecg_assumed":[],"lossy_input":null,"samples_only_bytes":null}\n'
)
_START = '{"schema":1,"duration_s":NaN,"verdict":{"level":"'
_TWELVE_LEADS = '"leads":["I","II","III","aVR","aVL","aVF","V1","V2","V3","V4","V5","V6"],"why":"'

_LOSSLESS = (
    f'{_START}identical","reasons":[{{"code":"identical","level":"identical","text":"Every sample '
    f"is the same as in the original.{_FIGURES}{_MEASUREMENTS}"
    f'{{"figures":["snr_db","max_time_s"],{_TWELVE_LEADS}There is no error."}}{_LIMITS}'
    f'predictive","target":"lossless","options":{{}},"lossless":true,"size":{{"bytes":1{_FILE}'
)
_LOSSY = (
    f'{_START}within_limits","reasons":[{{"code":"within_limits","level":"within_limits","text":"'
    r"The target was met: an RMS error of at most 10 \u00b5V in every 10 s, and no sample off by "
    r"more than 15 \u00b5V at a beat or 50 \u00b5V between beats. Beats, timing, intervals and "
    f"amplitudes keep their limits.{_FIGURES}"
    f'{{"lead":"V1","start_s":0.0,"end_s":NaN,"rms_uv":NaN,"max_uv":NaN}}{_MEASUREMENTS}{_LIMITS}'
    f'transform","target":"diagnostic","options":{{}},"lossless":false,"size":{{"bytes":1{_FILE}'
)
_RARER = (
    'outside_limits","reasons":[{"code":"peak_error","level":"review","text":"A sample is off by '
    r'\u00b5V in lead V2 at 1.0 s; the limit is 25 \u00b5V. 2 more leads are affected.","lead":"V2"'
    r',"time_s":NaN,"start_s":NaN,"end_s":NaN,"value":NaN,"limit":NaN,"unit":"\u00b5V"},{"code":"'
    'window_error","level":"review","text":"The RMS error over 10 s is The ST level is higher lower'
    " The P waves are larger smaller The PR interval is ms longer shorter No beats were found."
    " Too few beats could be measured. No T wave could be measured. The channel is not ECG."
    ' The lead has no calibration in volts. The lead is flat."III","AVR","AVL","AVF","V1"'
    '"p_ms":null,"pr_ms":null,"qrs_ms":{"p_onset_ms":null,"p_end_ms":null,"qrs_onset_ms":'
    '{"figures":["p_ms","pr_ms","distortion.p_onset_ms","distortion.p_end_ms"],"leads":[],'
    '"why":"No P wave could be measured."},{"figures":["by_wave.p_uv","p_uv"],"leads":["'
)

PHRASES = (
    _RARER
    + _LOSSLESS.replace("?", "0.0").replace("!", "null")
    + _LOSSY.replace("?", "NaN").replace("!", "NaN")
).encode()
