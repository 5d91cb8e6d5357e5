// A job can run more than once, so it must be safe to repeat.
export default async function countWords({ id }, { query }) {
  const { rows } = await query("select text from internal.reports where id = $1", [id]);
  if (rows.length === 0) return;
  const words = rows[0].text.trim().split(/\s+/);
  await query("update internal.reports set word_count = $2 where id = $1", [id, words.length]);
}
