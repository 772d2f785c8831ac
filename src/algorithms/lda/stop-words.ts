/** Articles, pronouns, prepositions, auxiliaries and what the tokenizer leaves of contractions. */
export const ENGLISH_STOP_WORDS = `
  about above after again against all also am an and any are aren as at be because been before being below
  between both but by can cannot could couldn did didn do does doesn doing don down during each few for from
  further had hadn has hasn have haven having he her here hers herself him himself his how if in into is isn it
  its itself just ll may me might more most much must my myself no nor not now of off on once only or other our
  ours ourselves out over own re same shall she should shouldn so some such than that the their theirs them
  themselves then there these they this those through to too under until up upon ve very was wasn we were weren
  what when where whether which while who whom whose why will with would wouldn yet you your yours yourself
  yourselves`
  .trim()
  .split(/\s+/);
