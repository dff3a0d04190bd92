// Keeps the playground's choices after the # of the address, which is never sent to the server.

const KEPT = ["code", "error_type", "p", "decoder", "effort"];

export const addressed = () => new URLSearchParams(location.hash.slice(1));

export function writeAddress(fields) {
  const chosen = KEPT.filter((name) => !fields[name].disabled).map((name) => [name, fields[name].value]);
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
}

/** Sets the fields other than the code, where they offer the value. */
export function fillFrom(address, fields) {
  for (const name of KEPT.slice(1)) {
    const [field, value] = [fields[name], address.get(name)];
    const isOffered = field.options ? [...field.options].some((option) => option.value === value) : value && value >= 0 && value <= 1;
    if (isOffered) field.value = field.options ? value : Number(value);
  }
}
