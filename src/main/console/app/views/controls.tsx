import type { VNode } from 'preact';
import { ActionDialog } from '../actions/action-dialog.js';
import { BOUNCE, SUSPEND } from '../actions/actions.js';
import { CancelButton } from '../actions/cancel-dialog.js';
import { type Entry, type EntryKind, loadEntries, ROUTES } from '../actions/entries.js';
import { counted, formatReason } from '../core/format.js';
import { linkTo, type Params } from '../core/place.js';
import { usePoll } from '../core/poll.js';
import { openDialog } from '../parts/dialog.js';
import { FilterBox } from '../parts/filter-box.js';
import { Empty, Loaded, PageHead, Segments } from '../parts/layout.js';
import { offsetOf, PAGE_SIZE, Pager } from '../parts/pager.js';
import { type Column, Table } from '../parts/table.js';
import { Badge, When } from '../parts/values.js';

const EFFECTS = {
  suspend: { label: 'Suspension', tone: 'held' },
  'suspend-ready-q': { label: 'Suspension', tone: 'held' },
  bounce: { label: 'Bounce', tone: 'bad' },
  override: { label: 'Override', tone: 'calm' },
} as const;
const MAKERS = [
  { label: 'All', maker: undefined },
  { label: 'Operators', maker: 'operator' },
  { label: 'Automation', maker: 'automation' },
];

const COLUMNS: Column<Entry>[] = [
  {
    title: 'Applies to',
    kind: 'main',
    cell: ({ target, detail }) => (
      <>
        <span class="name">{target}</span>
        <small>{detail}</small>
      </>
    ),
  },
  {
    title: 'Reason',
    kind: 'long',
    cell: ({ reason, rule }) => (
      <>
        {formatReason(reason)}
        <small>{rule ? `By a rule for ${rule.block} in ${rule.file}` : 'By an operator'}</small>
      </>
    ),
  },
  { title: 'Effect', kind: 'bare', cell: ({ kind }) => <Badge {...EFFECTS[kind]} /> },
  { title: 'Ends', kind: 'number', cell: ({ expires }) => <When at={expires} isAwaited /> },
  { title: 'Cancel', kind: 'action', cell: ({ kind, id }) => <CancelButton kind={kind} id={id} /> },
];

async function loadAll(): Promise<Entry[]> {
  return (await Promise.all((Object.keys(ROUTES) as EntryKind[]).map(loadEntries))).flat();
}

function Entries({ all, params }: { all: Entry[]; params: Params }): VNode {
  if (all.length === 0) {
    return (
      <Empty icon="check" title="Nothing is in force">
        <p>Suspensions, bounces and the effects of automation rules appear here until they end.</p>
      </Empty>
    );
  }
  const search = params.search?.toLowerCase() ?? '';
  const entries = all.filter(
    ({ rule, target, reason, detail = '' }) =>
      params.maker !== (rule ? 'operator' : 'automation') &&
      `${target} ${reason} ${detail}`.toLowerCase().includes(search),
  );
  if (entries.length === 0) {
    return (
      <Empty icon="search" title="Nothing matches">
        <a href={linkTo('controls')}>Clear the filters</a>
      </Empty>
    );
  }
  const offset = offsetOf(params);
  return (
    <>
      <Table columns={COLUMNS} rows={entries.slice(offset, offset + PAGE_SIZE)} keyOf={({ id }) => id} />
      <Pager offset={offset} total={entries.length} summary={`${counted(entries.length, 'control')} in force`} />
    </>
  );
}

export function ControlsPage({ params }: { params: Params }): VNode {
  const entries = usePoll('', 3000, loadAll);
  const choices = MAKERS.map(({ label, maker }) => ({
    label,
    href: linkTo('controls', { maker, search: params.search }),
    isCurrent: maker === params.maker,
  }));
  return (
    <>
      <PageHead title="Controls" note="Suspensions, bounces and automation's effects">
        <div class="buttons">
          <button type="button" onClick={() => openDialog.set(<ActionDialog action={SUSPEND} />)}>
            Suspend mail
          </button>
          <button type="button" class="wary" onClick={() => openDialog.set(<ActionDialog action={BOUNCE} />)}>
            Bounce mail
          </button>
        </div>
      </PageHead>
      <section class="card" aria-label="Controls">
        <div class="toolbar">
          <FilterBox label="Search controls" search={params.search} />
          <Segments label="Made by" choices={choices} />
        </div>
        <Loaded from={entries}>{(all) => <Entries all={all} params={params} />}</Loaded>
      </section>
    </>
  );
}
