// An answer of the waveform call, made ready for drawing and measuring.

const MILLIVOLTS = {
  v: 1e3,
  mv: 1,
  uv: 1e-3,
  "\u03bcv": 1e-3,
  nv: 1e-6,
  volt: 1e3,
  millivolt: 1,
  microvolt: 1e-3,
  nanovolt: 1e-6,
};
const VALUES_FOR_A_MEDIAN = 500;

/** `density` is the number of values a second that was asked for. */
export function prepare(sent, density) {
  const answer = sent.original_dropped ? asSingleTrace(sent) : sent;
  const leads = answer.leads.map(prepareLead);
  const errors = leads.map((lead) => 1000 * lead.millivolts * largest(lead.error));
  return {
    waves: null,
    gaps: [],
    annotations: [],
    ...answer,
    leads,
    density: leads.some((lead) => lead.decimated) ? density : Infinity,
    largestErrorUv: Math.max(...errors),
  };
}

/** Without its original, a result is drawn and measured as a record's own signal is. */
function asSingleTrace({ leads, waves, ...rest }) {
  return {
    ...rest,
    leads: leads.map((lead) => ({ ...lead, values: lead.decoded, original: lead.decoded })),
    waves: waves && { ...waves, original: waves.decoded },
  };
}

function prepareLead(lead, index) {
  const unit = (lead.unit ?? "")
    .trim()
    .normalize("NFKC")
    .toLowerCase()
    .replace(/(?<=volt)s$/, "");
  // A record's own signal has one trace, which is drawn as a decoded one is.
  const { values, original = values, decoded = values, error = [] } = lead;
  return {
    invalid: [],
    ...lead,
    original,
    decoded,
    error,
    index,
    /** How many mV one unit is; null for what is not ECG in volts, and so has no standard size. */
    millivolts: lead.ecg && Object.hasOwn(MILLIVOLTS, unit) ? MILLIVOLTS[unit] : null,
    ranges: { original: rangeOf(original), decoded: rangeOf(decoded) },
  };
}

/** The lead, with the ranges of these seconds alone. */
export function rangedOver(lead, from, to) {
  const over = (values) => rangeOf(values.slice(indexAt(lead, from), indexAt(lead, to) + 1));
  return { ...lead, ranges: { original: over(lead.original), decoded: over(lead.decoded) } };
}

function rangeOf(trace) {
  const values = trace.filter((value) => value !== null);
  if (!values.length) return { low: 0, middle: 0, high: 0 };
  // An odd stride meets the lowest and the highest of decimated pairs alike.
  const stride = Math.floor(values.length / VALUES_FOR_A_MEDIAN) | 1;
  const some = Float64Array.from(values.filter((_, index) => index % stride === 0)).sort();
  return { low: Math.min(...values), middle: some[some.length >> 1], high: Math.max(...values) };
}

/** The largest size among the values. */
export function largest(values) {
  return values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

export const timeOf = (lead, index) => lead.start + index * lead.step;

/** The index of the value nearest to `time`. */
export function indexAt(lead, time) {
  const index = Math.round((time - lead.start) / lead.step);
  return Math.max(Math.min(index, lead.original.length - 1), 0);
}
