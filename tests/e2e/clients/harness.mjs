// Runs one of a script's actions: `node SCRIPT ACTION JSON`. The result is printed as JSON.

export async function main(actions) {
  const [action, given] = process.argv.slice(2);
  const result = await actions[action](JSON.parse(given));
  const asText = (_, value) => (typeof value === "bigint" ? String(value) : value);
  console.log(JSON.stringify(result, asText));
}

// What `describe` makes of the error that `work` must end in.
export function failure(work, describe) {
  return work.then(() => Promise.reject(new Error("it did not fail")), describe);
}
