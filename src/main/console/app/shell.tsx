/** The frame of every view: the top bar, the state of the server, the open dialog and the last notice. */
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import type { Overview } from '../../metrics/overview-view.js';
import { refusal } from './core/api.js';
import { formatClock } from './core/format.js';
import { linkTo, type Place, place } from './core/place.js';
import { type Polled, refreshAll } from './core/poll.js';
import { useOverview } from './core/server.js';
import { useStore } from './core/store.js';
import { notice, openDialog } from './parts/dialog.js';
import { Icon } from './parts/icon.js';
import { Empty } from './parts/layout.js';
import { TopBar } from './top-bar.js';
import { ControlsPage } from './views/controls.js';
import { NodesPage } from './views/nodes.js';
import { OverviewPage } from './views/overview.js';
import { QueuesPage } from './views/queues.js';
import { SignIn } from './views/sign-in.js';
import { SubjectPage } from './views/subject.js';

const NOTICE_MS = 6000;

function View({ view, params, overview }: Place & { overview: Polled<Overview> }): VNode {
  if (view === '') return <OverviewPage overview={overview} params={params} />;
  if (view === 'queues') return <QueuesPage params={params} />;
  if (view === 'controls') return <ControlsPage params={params} />;
  if (view === 'nodes') return <NodesPage />;
  if (view === 'queue' && params.name) return <SubjectPage subject={params.name} isQueue />;
  if (view === 'lookup' && params.subject) return <SubjectPage subject={params.subject} isQueue={false} />;
  return (
    <Empty icon="search" title="There is no such page">
      <a href={linkTo('')}>Go to the overview</a>
    </Empty>
  );
}

function Warning({ data, error }: Polled<Overview>): VNode | null {
  let text = data?.obstacle && `The server is not accepting mail: ${data.obstacle}`;
  if (data?.faults.length) text ||= `The server is degraded: ${data.faults.map((fault) => fault.text).join('; ')}`;
  if (error?.status === 0) {
    const age = data ? ` What you see is from ${formatClock(Date.parse(data.now) / 1000)}.` : '';
    text = `The server is not answering.${age} The console keeps trying.`;
  }
  if (!text) return null;
  return (
    <p class="warning" role="alert">
      <Icon name="alert" />
      {text}
    </p>
  );
}

function Notice(): VNode {
  const shown = useStore(notice);
  useEffect(() => {
    const timer = setTimeout(() => notice.set(undefined), NOTICE_MS);
    return (): void => clearTimeout(timer);
  }, [shown]);
  return (
    <div class="notice" role="status">
      {shown && <p>{shown.text}</p>}
    </div>
  );
}

function Console(): VNode {
  const { view, params } = useStore(place);
  const dialog = useStore(openDialog);
  const overview = useOverview(view === '' ? 1000 : 3000);
  const isGone = overview.error?.status === 0;
  const wasGone = useRef(false);
  useEffect(() => {
    if (wasGone.current && !isGone) refreshAll();
    wasGone.current = isGone;
  }, [isGone]);

  // As after a page load, reading and the Tab key start from the top of each new view.
  const main = useRef<HTMLElement>(null);
  const page = `${view} ${params.name ?? params.subject ?? ''}`;
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
    return (): void => openDialog.set(undefined);
  }, [page]);

  return (
    <>
      <TopBar view={view} isLive={isGone ? false : overview.data && true} />
      <main ref={main} tabIndex={-1} class={isGone ? 'stale' : undefined}>
        <Warning {...overview} />
        <View key={page} view={view} params={params} overview={overview} />
      </main>
      {dialog}
      <Notice />
    </>
  );
}

export function Shell(): VNode {
  const refused = useStore(refusal);
  return refused ? <SignIn {...refused} /> : <Console />;
}
