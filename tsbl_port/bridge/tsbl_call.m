function outputs = tsbl_call(name, inputs, wanted)
%TSBL_CALL Have the port answer a call. Written by tsbl_port, whose bridge/wire.py has the protocol.
%   The worker starts on first use, or on TSBL_CALL('start'), and ends with this program.
%   TSBL_CALL alone stops it.
persistent worker said
mlock;  % so that "clear all" keeps the worker
if ~isempty(worker) && (nargin == 0 || ~tsbl_pipe('is_connected', worker))
    tsbl_pipe('stop', worker);
    worker = [];
end
if nargin > 0 && isempty(worker)
    worker = tsbl_pipe('start');
end
if nargin < 3
    return
end
file = tsbl_own(name);
flags = [max(wanted, 1), any(cellfun('isclass', inputs, 'single')), worker.is_parallel];
request = encode([{name, flags, as_bytes(file, worker)}, inputs]);

% After Ctrl-C, or an error below, the pipe is out of step and the worker is given up.
busy = worker;
worker = [];
guard = onCleanup(@() tsbl_call_ended(busy));
warnings = {};
while true
    values = decode(tsbl_pipe('exchange', busy, request));
    request = [];
    switch values{1}
        case 'outputs'
            break
        case 'print'
            fprintf('%s', values{2});
        case 'warning'
            warnings{end + 1} = values{2}; %#ok<AGROW>
        case 'notice'
            line = [file, ' ', values{2}];
            if ~any(strcmp(line, said))
                said{end + 1} = line; %#ok<AGROW>
                fprintf(2, 'tsbl: %s\n', line);
            end
        otherwise
            break
    end
end
worker = busy;
tsbl_call_ended();
guard = []; %#ok<NASGU>
for k = 1:numel(warnings)
    kind = regexprep(warnings{k}, '\d[\d.e+-]*', '');  % the same warning with other figures
    if ~any(strcmp(kind, said))
        said{end + 1} = kind; %#ok<AGROW>
        warn_without_backtrace(warnings{k});
    end
end
switch values{1}
    case 'outputs'
        outputs = values(2:end);
    case 'fields'
        outputs = {cell2struct(values(3:2:end), values(2:2:end), 2)};
    case 'own'
        outputs = tsbl_own(name, inputs, wanted);
    otherwise
        error('tsbl_port:error', '%s: %s', name, values{2});
end
end

function warn_without_backtrace(text)
state = warning('query', 'backtrace');
warning('off', 'backtrace');
restore = onCleanup(@() warning(state.state, 'backtrace'));
warning('tsbl_port:warning', '%s', text);
end

function text = as_bytes(text, worker)
if ~worker.in_octave && ~isempty(text)
    text = char(unicode2native(text, 'UTF-8'));
end
end

function tsbl_call_ended(worker)
% Called without a worker, it notes that the call was answered; with one, it stops it if not.
persistent answered
if nargin == 1 && ~any(answered)
    tsbl_pipe('stop', worker);
end
answered = nargin == 0;
end

function numbers = encode(parts)
for k = 1:numel(parts)
    value = parts{k};
    if isnumeric(value) || islogical(value)
        kind = ~isreal(value);
    elseif ischar(value) || isa(value, 'string')
        kind = 2;
        value = char(value);
    else
        kind = 4;
        value = class(value);
    end
    heading = [kind; ndims(value); size(value).'];
    value = full(double(value(:)));
    if kind == 1
        parts{k} = [heading; real(value); imag(value)];
    else
        parts{k} = [heading; value];
    end
end
numbers = vertcat(parts{:});
end

function values = decode(numbers)
values = {};
at = 0;
while at < numel(numbers)
    kind = numbers(at + 1);
    shape = numbers(at + 3:at + 2 + numbers(at + 2)).';
    at = at + 2 + numel(shape);
    count = prod(shape);
    if kind == 3
        value = decode(numbers(at + 2:at + 1 + numbers(at + 1)));
        count = 1 + numbers(at + 1);
    else
        value = numbers(at + 1:at + count);
    end
    if kind == 1
        value = complex(value, numbers(at + count + 1:at + 2 * count));
        at = at + count;
    elseif kind == 2
        value = char(value);
    end
    at = at + count;
    values{end + 1} = reshape(value, shape); %#ok<AGROW>
end
end
