// The address after the #, which holds all that is needed to link to a view.

export function currentRoute() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { id: path.match(/^\/series\/([^/]+)/)?.[1], query: Object.fromEntries(new URLSearchParams(query)) };
}

export function link(id, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return `#/${id ? `series/${id}` : ""}${given && `?${given}`}`;
}

// Changes the view's settings in place, so that Back leaves the view instead of undoing each keystroke.
export function adjust(changes) {
  const { id, query } = currentRoute();
  location.replace(link(id, { ...query, ...changes }));
}

export const wholeNumber = (text) => (/^\d{1,15}$/.test(text ?? "") ? Number(text) : undefined);
