// Opens Hands on inside the app. Later runs of the page pass on only what the sidebar has changed.

export default function ({ parentElement: root, data: start }) {
  const page = (root.handsOn ??= new Page(root, start));
  const changes = Object.entries(start).filter(([name, value]) => value !== page.start[name]);
  page.start = start;
  if (changes.length) page.set(Object.fromEntries(changes));
}
