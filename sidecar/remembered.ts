/** Keeps the last answer of a pure function, for a part of the state that is the very same object at most steps. */
export function remembered<Part extends object, Answer>(work: (part: Part) => Answer): (part: Part) => Answer {
  let last: { part: Part; answer: Answer } | undefined;
  return (part) => {
    if (last?.part !== part) last = { part, answer: work(part) };
    return last.answer;
  };
}
